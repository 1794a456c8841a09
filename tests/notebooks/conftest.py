import sys

sys.modules.setdefault("rfc3987_syntax", None)  # as in `ccrn`: nbformat would load it for seconds
