"""most-queue's side of `solvers.py peer`, for the Python that has it. Prints a line of JSON."""

import json
import os
import sys
import time

import numpy as np
from most_queue.random.map_ph import MAPParams, PHParams
from most_queue.theory.fifo.gi_m_n import GiMn
from most_queue.theory.fifo.mg1 import MG1Calc
from most_queue.theory.fifo.mgn_takahasi import MGnCalc
from most_queue.theory.fifo.mmnr import MMnrCalc
from most_queue.theory.matrix.map_ph1 import MapPh1Calc
from most_queue.theory.matrix.map_phc import MapPhCCalc
from most_queue.theory.priority.non_preemptive.mg1 import MG1NonPreemptiveCalc
from most_queue.theory.priority.preemptive.mg1 import MG1PreemptiveCalc
from most_queue.theory.priority.preemptive.mmk_prty_exact import MMkPriorityExact

CALCULATORS = (GiMn, MG1Calc, MGnCalc, MMnrCalc, MapPh1Calc, MapPhCCalc)
CALCULATORS += (MG1NonPreemptiveCalc, MG1PreemptiveCalc, MMkPriorityExact)


def parameter(given):
    if not isinstance(given, dict):
        return given
    return (MAPParams if "D0" in given else PHParams)(**{k: np.array(v) for k, v in given.items()})


def mean_sojourn(name, arguments, sources, servers):
    """Of the lowest class."""
    calculator = next(each for each in CALCULATORS if each.__name__ == name)(*arguments)
    calculator.set_sources(parameter(sources))
    calculator.set_servers(parameter(servers))
    moments = calculator.run().v
    return float(np.real(moments[-1][0] if np.ndim(moments[0]) else moments[0]))


if __name__ == "__main__":
    call, repeats, seconds = json.loads(sys.argv[1]), int(sys.argv[2]), []
    for _ in range(repeats):
        start = time.process_time()
        value = mean_sojourn(*call)
        seconds.append(time.process_time() - start)
    os.write(1, f"\n{json.dumps([value, min(seconds)])}\n".encode())  # it rewraps sys.stdout
