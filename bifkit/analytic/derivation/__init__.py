"""The derivation in symbols, in the form that papers give it."""
