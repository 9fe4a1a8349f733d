"""The project's own contracts for import-linter."""

import re
import sys
from graphlib import CycleError, TopologicalSorter

from importlinter import Contract, ContractCheck, output

KERNEL = re.compile(r"rtecg\.(.*\.)?kernels?(\.|$)")
LIBRARIES = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}


class Listing(Contract):
    def render_broken_contract(self, check):
        for line in check.metadata["strays"]:
            output.print_error(line)


class NoCircles(Listing):
    def check(self, graph, verbose):
        try:
            TopologicalSorter(
                {m: graph.find_modules_directly_imported_by(m) for m in graph.modules}
            ).prepare()
        except CycleError as error:
            return ContractCheck(kept=False, metadata={"strays": [" <- ".join(error.args[1])]})
        return ContractCheck(kept=True)


class KernelsStandAlone(Listing):
    """A kernel module imports only numpy, numba, the standard library and other kernel modules."""

    def check(self, graph, verbose):
        strays = [
            f"{module} imports {other}"
            for module in sorted(filter(KERNEL.match, graph.modules))
            for other in sorted(graph.find_modules_directly_imported_by(module))
            if other not in LIBRARIES and not KERNEL.match(other)
        ]
        return ContractCheck(kept=not strays, metadata={"strays": strays})
