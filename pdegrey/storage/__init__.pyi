from ._black_box import black_box_document as black_box_document, load_black_box as load_black_box
from ._origin import files_read as files_read, versions as versions
from ._results import load_result as load_result, save_result as save_result
