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
    channels     how they are drawn: positions, path loss and fading
    solution     what a method takes and returns

The others only check input (`scenario_checks`, `shapes`, `frozen`) or show tables (`display`).
"""
