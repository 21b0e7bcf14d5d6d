"""The page on which a visitor averages estimators on a file of their own.

Only ``page`` knows of widgets. The rest runs, and is tested, without a browser:

    reading_options          the options of `read_table` as fields of the form
    choices, checks, limits  what the visitor picked, checked
    questions                what each of the five asks for, and its example
    preparation              the filter, logs and squares
    library_calls, script    choices → calls of the library, written down as they are run
    answer, headline         the result as sentences, tables, a figure and downloads
    notes                    a result's notes, with the form's advice for each kind
    wording                  errors and the reader's messages in the form's own words
    state                    one visitor's upload, choices and answer, and each request's effect
    display                  the state as plain values, for the scripts in static/ to draw
"""
