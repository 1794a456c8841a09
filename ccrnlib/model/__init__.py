"""The system model of Sections II and III. It imports no solver of (P1)."""
