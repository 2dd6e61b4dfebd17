"""Code shared by all tables whose columns have roles, such as "winner" or "weight"."""
