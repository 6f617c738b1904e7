"""`odsp bench`: time odsp's methods and other libraries ("peers"), and test the claims of Kodialam and Orlin."""
