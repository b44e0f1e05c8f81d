"""Every model, by the name that it has in a store."""

from .censored import Censored
from .curves.aligned import Aligned
from .gradients.folds import Folded
from .gradients.kernel import GradientKernel
from .gradients.polynomial import GradientPolynomial
from .jump.model import Jump
from .kernel.model import AlongInputs, GaussianProcess
from .polynomial.model import PolynomialModel
from .polynomial.noisy import Noisy
from .polynomial.product import Product
from .polynomial.saturating import Saturating
from .polynomial.sparse import Sparse
from .protocol import Model
from .scaled import Scaled

MODELS: dict[str, type[Model]] = {
    "smooth": PolynomialModel,
    "sparse": Sparse,
    "noisy": Noisy,
    "saturating": Saturating,
    "product": Product,
    "kernel": Scaled.around(GaussianProcess),
    "scaled": Scaled.around(PolynomialModel),
    "jump": Jump,
    "censored": Censored.around(GaussianProcess),
    "aligned": Aligned.around(AlongInputs),
}
SUCCESSORS = {"plain": "kernel"}  # of those that older stores name, and whose notes they can read
GRADIENT_MODELS: dict[str, type[Model]] = {
    "polynomial": Folded.around(GradientPolynomial),
    "kernel": Folded.around(GradientKernel),
}
POLYNOMIALS = [name for name, model in MODELS.items() if issubclass(model, PolynomialModel)]
