from .convert import account_of_import as account_of_import
