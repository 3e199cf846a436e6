from ._write import fragment as fragment, write_report as write_report
