"""The numerical methods behind the solvers, for your own chains and transforms."""

from .inversion import Atoms, coefficients_from_pgf, tail_from_transform
from .mg1_type import MG1TypeChain
from .qbd import Boundary, QBDSolution, qbd_drift, qbd_matrices, solve_qbd
from .quantiles import quantile_from_tail
from .series import Series
from .transforms import lst, matrix_transform

__all__ = [
    "Atoms",
    "Boundary",
    "MG1TypeChain",
    "QBDSolution",
    "Series",
    "coefficients_from_pgf",
    "lst",
    "matrix_transform",
    "qbd_drift",
    "qbd_matrices",
    "quantile_from_tail",
    "solve_qbd",
    "tail_from_transform",
]
