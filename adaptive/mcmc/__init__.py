"""The models that PyMC samples. They share no numerical code with the exact engine, so they can check it."""
