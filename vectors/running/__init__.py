"""Running another implementation over the vectors, and deciding whether a whole run passes."""
