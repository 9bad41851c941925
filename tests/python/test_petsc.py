"""hdgml.petsc, on any number of ranks."""

import os
import subprocess
import sys
import tempfile
import unittest

from petsc4py import PETSc
from systems import distance, load

import hdgml


class Solving(unittest.TestCase):
    def test_ksp(self):
        hdgml.petsc.register()
        hdgml.petsc.register()
        A, b, exact = load()
        rhs = PETSc.Vec().createMPI(len(b), bsize=3)
        mine = slice(*rhs.getOwnershipRange())
        rhs.array[:] = b[mine]
        rows = A[mine]
        matrix = PETSc.Mat().createAIJ((rhs.sizes, rhs.sizes), bsize=3, csr=(rows.indptr, rows.indices, rows.data))

        PETSc.Options().insertString("-ksp_type cg -pc_type hdgml -pc_hdgml_precision double -ksp_rtol 1e-10")
        ksp, x = PETSc.KSP().create(), rhs.duplicate()
        ksp.setOperators(matrix)
        ksp.setFromOptions()
        ksp.solve(rhs, x)
        self.assertEqual(ksp.getPC().getType(), "hdgml")
        self.assertLess(ksp.getIterationNumber(), 30)
        self.assertLess(distance(x.array, exact[mine]), 1e-7)


class Compiling(unittest.TestCase):
    def register_with(self, **environment):
        command = [sys.executable, "-c", "import hdgml; hdgml.petsc.register()"]
        return subprocess.run(command, env={**os.environ, **environment}, capture_output=True, text=True, check=False)

    def test_the_compiler_is_needed_only_once(self):
        hdgml.petsc.register()
        self.assertEqual(self.register_with(PETSC_CC="no-such-cc").returncode, 0)
        with tempfile.TemporaryDirectory() as empty:
            self.assertIn(
                "no-such-cc cannot be run", self.register_with(PETSC_CC="no-such-cc", XDG_CACHE_HOME=empty).stderr
            )
            self.assertIn("does not compile", self.register_with(PETSC_CC="false", XDG_CACHE_HOME=empty).stderr)
