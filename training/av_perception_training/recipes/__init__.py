"""One recipe for each shipped model: from the unpacked data sets to the model folder."""
