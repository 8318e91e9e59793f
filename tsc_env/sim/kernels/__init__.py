"""How vehicles find each other quickly, for a performance engineer to read. No rule of the road is here."""
