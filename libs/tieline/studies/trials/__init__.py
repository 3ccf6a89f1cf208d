"""Past days cleared or matched again, scaled or modified: what studies, assessments and what-ifs are made of."""
