"""The built-in protocols. Each is an ordinary script, and a pattern for one of your own."""
