"""Tables that people take away and bring back: exports, drafts and the blank study workbook."""
