"""The reader of tables of text, as people and devices save them."""
