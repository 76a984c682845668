"""The caller's operator and data, checked and scaled."""
