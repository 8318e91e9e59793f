"""Built-in scenarios and campaigns, as TOML."""
