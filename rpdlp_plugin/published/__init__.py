"""The methods of the papers, a folder for each family. A default solve runs none of them."""
