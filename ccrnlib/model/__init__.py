"""The system model of Sections II, III and VI. It contains no solver of (P1).

Read in this order:

    network      the data of one problem: channels, powers, prices and noise
    design       the variables of (P1)
    evaluation   the rates and constraints that follow from them
    receivers    the SINRs and the determinant inside those rates
    schemes      the four schemes, as restrictions of (P1)
    shrinking    how a design that exceeds a limit is made feasible
    budget       (P0), which gives C_max
    scenario     the settings of Section VI, from which networks are drawn
    channels     the random numbers behind a draw: the fading, and the EAPs' places
    solution     what a method takes and returns

The others only check input (`scenario_checks`, `shapes`, `frozen`) or show tables (`display`).
The folders above this one import its main names from here.
"""

from ccrnlib.model.budget import max_cost, max_relay_amplitude
from ccrnlib.model.design import FEASIBILITY_TOLERANCE, Design, Evaluation
from ccrnlib.model.display import LABELS, Table, markdown
from ccrnlib.model.evaluation import evaluate, listen, primary_sinr, score
from ccrnlib.model.frozen import normalize, stored_fields, unchecked
from ccrnlib.model.network import CHANNEL_AXES, Network, blocks_of
from ccrnlib.model.scenario import GEOMETRY, Scenario, unit_of
from ccrnlib.model.schemes import SCHEMES, Restriction, restrict, scheme_name
from ccrnlib.model.solution import FEASIBLE, Settings, Solution, Status, Yours
