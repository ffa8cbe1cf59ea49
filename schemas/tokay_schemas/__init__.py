"""Tokay's messages, topic table and file formats, as pydantic models.

The JSON and YAML forms are the public interface. The Python names are private to Tokay.
"""

__all__: list[str] = []
