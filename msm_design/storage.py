"""Every saved fit names `msm_design.storage.restore`, so that name must never move."""

# `restore` chooses among the model classes that have been imported.
from .api.models import cox, gee, longitudinal, survival  # noqa: F401
from .api.models.base_model import restore

__all__ = ["restore"]
