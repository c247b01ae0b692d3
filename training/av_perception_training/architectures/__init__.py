"""Network definitions, of stock Keras layers only, so that any Keras loads them."""
