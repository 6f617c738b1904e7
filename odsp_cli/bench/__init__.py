"""`odsp bench`: timings beside other tools, and tests of Kodialam and Orlin's claims."""
