"""Tokay, a control stack for a four-wheel independently steered and driven robot.

The public interface is the command line, the file formats and the topics. Everything in this
package is private and may change in any release.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
