"""`odsp access`: what each origin can reach."""
