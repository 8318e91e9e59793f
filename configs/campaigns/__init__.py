"""The built-in campaigns."""
