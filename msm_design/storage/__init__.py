"""What users keep: a plan as JSON, and a fit as a pickle of built-in types.

Every saved fit names `msm_design.storage.restore`, so that name must never move.
"""

from .fits import restore

__all__ = ["restore"]
