"""The six numerologies of Table 1, and the profile of the values that the proposal leaves open."""

from owc.numerology.corrections import Erratum, errata
from owc.numerology.profile import Profile, get_profile
from owc.numerology.table import Numerology, built_in_numerologies, get_numerology

__all__ = [
    "Erratum",
    "Numerology",
    "Profile",
    "built_in_numerologies",
    "errata",
    "get_numerology",
    "get_profile",
]
