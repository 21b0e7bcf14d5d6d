"""The page on which a visitor averages estimators on a file of their own.

Only ``page`` knows of widgets. The rest runs, and is tested, without a browser:

    upload, reading_options  pieces of a file → bytes → a DataFrame
    choices, limits          what the visitor picked, checked
    questions                what each of the five asks for, and its example
    library_calls, script    choices → calls of the library, written down as they are run
    answer, exports          the result as tables, sentences, a figure and files
    visit                    one visitor's file, choices and answer, and each request's effect
    display                  the visit as plain values, for static/page.js to draw
"""
