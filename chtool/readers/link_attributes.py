"""The columns that traffic assignment needs, which are kept wherever a network has them."""

from chtool.readers.columns import Columns, role_of
from chtool.runtime.jit import Array

_ROLES = (
    role_of("capacity", "capacity", "link_capacity vdf_cap vdf_cap1"),
    role_of("lanes", "lanes", "num_lanes n_lanes number_of_lanes"),
    role_of("alpha", "alpha bpr_alpha vdf_alpha vdf_alpha1"),
    role_of("beta", "beta bpr_beta vdf_beta vdf_beta1"),
)


def read_attributes(columns: Columns) -> dict[str, Array]:
    """Return those that the table has, by their names in `LinkAttributes`, with a value a row."""
    found = {role.name: columns.numbers(role) for role in _ROLES}
    return {name: values for name, values in found.items() if values is not None}
