"""The one TCP door, for tools and operators."""
