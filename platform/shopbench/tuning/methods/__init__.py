"""The tuning methods, one in each file. `protocol.py` says what a method must offer."""

from shopbench.tuning.methods.gaussian_process import GaussianProcess
from shopbench.tuning.methods.protocol import Method
from shopbench.tuning.methods.random_search import RandomSearch
from shopbench.tuning.methods.taguchi import Taguchi
from shopbench.tuning.methods.tpe import Tpe

_ALL: tuple[Method, ...] = (GaussianProcess(), Tpe(), RandomSearch(), Taguchi())
METHODS = {method.name: method for method in _ALL}
