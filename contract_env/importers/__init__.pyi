from .convert import preview_import as preview_import
