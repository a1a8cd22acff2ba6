"""The coherency that a layered model gives to ambient noise, set against the one observed."""
