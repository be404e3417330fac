"""Playing policies, comparing them with the prophet, and explaining what they do."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
