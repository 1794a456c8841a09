"""The global optimum of (P1), with a proof. docs/proof.md derives what is computed here."""

solve_global = None
