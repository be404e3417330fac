from .reasons import ending_lines as ending_lines
from .situation import ABSENT as ABSENT
from .situation import DECLINED as DECLINED
from .situation import PASS as PASS
from .situation import Past as Past
from .situation import label as label
from .situation import read_pairs as read_pairs
from .situation import terms_for as terms_for
