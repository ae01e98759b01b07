"""All wording, tables, figures and documents, from plain records."""
