"""The posterior, as the operations that moves ask of it. Only this package knows its algebra."""
