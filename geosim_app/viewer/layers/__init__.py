"""How each kind of object is drawn. Each `Layer` subclass in this package is found by its kind."""
