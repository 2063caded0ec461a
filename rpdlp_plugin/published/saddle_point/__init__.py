"""The averaged methods of Applegate, Hinder, Lu and Lubin: PDHG, extragradient, proximal point and ADMM."""
