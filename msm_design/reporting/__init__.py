"""Tables, figures and documents, from plain values."""
