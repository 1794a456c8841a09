"""`make bench`. Run it on an idle machine; docs/performance.md has the results."""
