"""A prediction's result as a file: its plots, buildings, zones, parts, issues, run and details.

stored      the result in memory
files       where its tables lie in a GeoPackage or beside a GeoParquet file
writing     from chunks to the file
reading     from the file, or from those of its columns that a question needs
source      a result that is given as a file or in memory
upgrade     results of earlier formats, brought up to date
edits       results that were edited, brought back into agreement
matching    which rows of an edited layer are the plots that were estimated
plot_sums   sums of whole plots, for results that have no parts
"""

from geokrig.output.result.reading import read_result
from geokrig.output.result.stored import StoredResult
from geokrig.output.result.writing import ResultWriter, claim_result, write_result

__all__ = ["ResultWriter", "StoredResult", "claim_result", "read_result", "write_result"]
