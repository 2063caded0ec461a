"""Tools around a solve: explain, diagnose and plot."""

from rpdlp_plugin.runtime.blas import start_blas

start_blas()  # explain and diagnose import scipy.linalg
