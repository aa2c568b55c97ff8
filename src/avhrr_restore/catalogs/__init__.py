"""All that is stored: scenes, products, references, tables, catalogues and reports."""
