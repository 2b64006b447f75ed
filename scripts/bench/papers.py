"""Tables 2 and 3 of Luxen and Schieferdecker: tie-breakers, and storage for witness searches."""

from bench.harness import Results, Subject, duration, timed
from chtool.ch.contractor import contract
from chtool.ch.scratch import new_scratch
from chtool.engine.build.contract import arcs_of

_VARIANTS = {
    "bias array, array storage": {"bias_array": True, "hashed": False},
    "hashed ties, array storage (xorbreak)": {"hashed": False},
    "hashed ties, hashed storage (xorhash)": {"hashed": True},
}


def variants(subject: Subject) -> Results:
    arcs = arcs_of(subject.extracted._network)
    best = dict.fromkeys(_VARIANTS, float("inf"))
    for _ in range(7 if subject.count < 500_000 else 2):  # in turn, so that drift hits all alike
        for name, variant in _VARIANTS.items():
            seconds, _ = timed(
                lambda variant=variant: contract(arcs, subject.threads, **variant), 1
            )
            best[name] = min(best[name], seconds)
    column = {name: duration(seconds) for name, seconds in best.items()}
    column["bias array"] = f"{4 * subject.count / 1024:,.0f} KB"
    for name, hashed in (("array", False), ("hashed", True)):
        space, keys = new_scratch(subject.count, 1, hashed=hashed)
        parts = [space.tentative, space.reached, *([keys] if hashed else [])]
        column[f"{name} storage per thread"] = f"{sum(p.nbytes for p in parts) / 1024:,.0f} KB"
    yield "Contraction variants", column
