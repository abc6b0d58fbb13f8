"""The variogram editor."""

from geosim_app.forms.assistants.variogram.editor import VariogramEditor

__all__ = ["VariogramEditor"]
