from .data.cases import Cases as Cases
from .data.reader import read_cases as read_cases
from .data.reader import read_regions as read_regions
from .errors import InputError as InputError
from .errors import SolverError as SolverError
from .version import __version__ as __version__
