from .naming import ABSENT as ABSENT
from .naming import PASS as PASS
from .naming import label as label
from .naming import read_pairs as read_pairs
from .reasons import ending_lines as ending_lines
from .situation import Situation as Situation
from .situation import read_past as read_past
from .situation import still_to_come as still_to_come
