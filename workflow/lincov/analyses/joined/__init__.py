"""A campaign that joins the results of other campaigns, and counts nothing itself."""
