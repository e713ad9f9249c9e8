"""What is measured of a clustering. Each file has the form for arrays beside the form for machines."""
