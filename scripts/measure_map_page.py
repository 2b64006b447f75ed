"""How quickly a map page opens and moves, in headless Chromium.

python scripts/measure_map_page.py tree.html --chromium /usr/bin/chromium
"""

import argparse
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from browser import Browser

_GESTURE = """(async () => {
  const frame = () => new Promise(requestAnimationFrame), times = [];
  for (let i = 0; i <= 120; i++) {
    pan(4, 2);
    zoom(i < 80 ? 1.01 : 0.99);
    times.push(await frame());
  }
  while (canvas.ariaBusy === "true") await frame();
  return [...times, performance.now()];
})()"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("page", type=Path)
    parser.add_argument("--chromium", required=True, help="the program's path")
    args = parser.parse_args()

    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        closing(Browser(args.chromium, profile, 1200, 760)) as browser,
    ):
        browser.open(args.page.resolve())
        opening = browser.evaluate("performance.now()")
        *frames, sharpening = np.diff(browser.evaluate(_GESTURE))
    print(f"file: {args.page.stat().st_size / 1e6:.1f} MB")
    print(f"opening, until drawn: {opening / 1000:.1f} s")
    print(
        "frame, median and 95th percentile: {:.1f} ms, {:.1f} ms".format(
            *np.percentile(frames, [50, 95])
        )
    )
    print(f"from the end of a gesture to a sharp picture: {sharpening / 1000:.2f} s")


if __name__ == "__main__":
    main()
