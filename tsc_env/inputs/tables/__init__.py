"""Reading any spreadsheet, as people and programs write them."""
