from .convert import preview_import as preview_import
from .synthetic import synthetic_note as synthetic_note
