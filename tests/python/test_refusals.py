"""Wrong arguments get an exception that names them."""

import unittest

import numpy as np
from scipy import sparse
from systems import load

import hdgml
from hdgml import InputError, Preconditioner

A, b, _ = load()
n = len(b)


class Refusals(unittest.TestCase):
    def refused(self, kind, words, call, *arguments, **keywords):
        with self.subTest(words), self.assertRaises(kind) as caught:
            call(*arguments, **keywords)
        self.assertIn(words, str(caught.exception))
        return caught.exception

    def test_matrices(self):
        self.refused(TypeError, "A is a ndarray", Preconditioner, np.eye(3), 3)
        self.refused(TypeError, "A has the dtype complex64", Preconditioner, A.astype(np.complex64), 3)
        self.refused(TypeError, "A has the dtype float32", Preconditioner, A.astype(np.float32), 3)
        self.refused(InputError, "must be square", Preconditioner, A[:, 3:], 3)
        self.refused(InputError, "triangle is 'left'", Preconditioner, A, 3, triangle="left")
        for cut in (A.copy(), A.tobsr((3, 3))):
            cut.data = cut.data[:-1]
            self.refused(InputError, "one of its arrays has only", Preconditioner, cut, 3)
        error = self.refused(ArithmeticError, "hdgml_matrix_create_csr", Preconditioner, np.inf * A, 3)
        self.assertEqual(error.status, "HDGML_ERROR_NOT_FINITE")

    def test_meshes(self):
        self.refused(TypeError, "either block_size", Preconditioner, A, 3, faces=[[0]])
        self.refused(TypeError, "block_size is 3.0", Preconditioner, A, 3.0)
        self.refused(InputError, "block_size is 0", Preconditioner, A, 0)
        self.refused(InputError, "no multiple of block_size=7", Preconditioner, A, 7)
        self.refused(TypeError, "faces must be a 2D array", Preconditioner, A, faces=[0, 1])
        self.refused(TypeError, "faces must list integers", Preconditioner, A, faces=[[0.5]])
        self.refused(InputError, str(n), Preconditioner, A, faces=[[n]])
        self.refused(InputError, "points has the shape", Preconditioner, A, 3, points=np.zeros((3, n)))
        self.refused(InputError, "smooth_vectors has the shape", Preconditioner, A, 3, smooth_vectors=np.ones(5))
        P = sparse.eye(n, 9, format="csr")
        self.refused(InputError, "coarse_space has the shape", Preconditioner, A, 3, coarse_space=P.T)
        self.refused(TypeError, "coarse_space.data has the dtype", Preconditioner, A, 3, coarse_space=1j * P)
        self.refused(ArithmeticError, "row 0, column 0 of the coarse", Preconditioner, A, 3, coarse_space=np.nan * P)
        self.refused(InputError, "the 2 components", Preconditioner, A, 3, coarse_space=P, coarse_components=2)
        self.refused(InputError, "components is 4294967297", Preconditioner, A, 3, components=2**32 + 1)
        self.refused(InputError, "hdgml_mesh_set_components", Preconditioner, A, 3, components=2)
        self.refused(TypeError, "needs bool", Preconditioner, A, 3, free=np.arange(n))
        self.refused(InputError, "free has the shape", Preconditioner, A, 3, free=[True])

    def test_options(self):
        error = self.refused(ValueError, "colour", Preconditioner, A, 3, colour="red")
        self.assertEqual(error.status, "HDGML_ERROR_OPTION")
        self.refused(InputError, "null character", Preconditioner, A, 3, method="nd\0")
        self.refused(InputError, "rtol", hdgml.solve, A, b, 3, rtol=-1)
        self.refused(hdgml.Error, "max_memory", Preconditioner, A, 3, max_memory="1K")

    def test_calls(self):
        M = Preconditioner(A, 3)
        self.refused(TypeError, "the vector has the dtype complex128", M.matvec, 1j * b)
        self.refused(TypeError, "was made for float64", M.update, 1j * A)
        self.refused(TypeError, "b has the dtype complex128", M.solve, 1j * b)
        self.refused(TypeError, "b has the dtype object", M.solve, [None] * n)
        self.refused(InputError, "b has the shape", M.solve, b[1:])
        self.refused(InputError, "x0 has the shape", M.solve, b, b[1:])
        self.refused(InputError, "x0 has the shape", M.solve, np.ones((n, 2)), np.ones((n, 3)))
        self.refused(InputError, "only one of several right-hand sides", M.solve, np.ones((n, 2)), A=A)
        self.refused(TypeError, "was made for float64", M.solve, b, A=1j * A)
        self.refused(InputError, "height", M.get, "height")
        self.refused(InputError, "A has 3 rows", M.update, sparse.eye(3))
        self.refused(InputError, "hdgml_matrix_update", M.lag, sparse.csr_matrix(np.ones((n, n))))
