"""Guaranteed bounds over a box of inputs. docs/enclosures.md gives the argument for them."""
