-- The grid operator's own account of a cut, as newer ONS files give it: the mean power that was not generated, and the
-- minutes of the interval under each reason. Only the curtailment statement reads them.
ALTER TABLE store.readings
    ADD COLUMN reported_loss_mw double precision,
    ADD COLUMN rel_minutes double precision,
    ADD COLUMN cnf_minutes double precision,
    ADD COLUMN ene_minutes double precision,
    ADD COLUMN restricted_minutes double precision;
