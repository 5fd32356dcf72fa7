"""The PostgreSQL store: the only place with SQL.

`schema.open_database` gives a `connection.Database`, which every other function here takes. `facts` holds
what came in, `results` what windops derived, `operations` the records of jobs and mail, and `embedded` the
server that runs when no other is named.
"""
