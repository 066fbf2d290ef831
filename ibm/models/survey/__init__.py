"""model = "survey": one stock or many, from juvenile counts."""
