"""The names of `ccrnlib.commands.publish` in release 1.1.0."""

from ccrnlib.commands.outputs import put_in_place as publish
from ccrnlib.disk import check_writable

__all__ = ["check_writable", "publish"]
