"""Block symmetric matrices, stored as one vector and handled in batches of equal order."""

from nsdp.cones.cone import Cone
from nsdp.cones.spectrum import SpectralMap, Spectrum
from nsdp.cones.svec import smat, svec, triangle

__all__ = ["Cone", "SpectralMap", "Spectrum", "smat", "svec", "triangle"]
