"""`avgkit reproduce`: one module for each paper, each with a function ``reproduce(job)``."""

PAPERS = {
    "cheng-liao-shi": "Cheng, Liao and Shi (2015)",
    "lewbel-choi-zhou": "Lewbel, Choi and Zhou (2019)",
    "zhang": "Zhang",
    "shi": "Shi",
    "chen-jacho-chavez-linton": "Chen, Jacho-Chávez and Linton",
}
