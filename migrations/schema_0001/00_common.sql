-- Tables live in the schema "store" and may change. The views in "public" are the interface.

CREATE DOMAIN store.mode AS text CHECK (VALUE IN ('live', 'late', 'replay'));

-- Comments on a view and its columns, given as name, text, name, text...
CREATE PROCEDURE store.describe(view_name text, purpose text, VARIADIC columns text[])
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('COMMENT ON VIEW public.%I IS %L', view_name, purpose);
    FOR i IN 1 .. cardinality(columns) BY 2 LOOP
        EXECUTE format('COMMENT ON COLUMN public.%I.%I IS %L', view_name, columns[i], columns[i + 1]);
    END LOOP;
END $$;
