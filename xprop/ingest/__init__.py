"""Files and labelled data to one complex, regularly sampled DataArray."""
